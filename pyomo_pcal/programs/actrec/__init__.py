"""P-ActRec: the model (start at `model.py`), users' extensions, and its solve."""
