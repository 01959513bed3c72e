"""The classes with scikit-learn's interface."""
