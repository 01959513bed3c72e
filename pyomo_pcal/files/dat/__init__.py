"""A strict reader and a writer for Pyomo's data-command language.

Text becomes tokens (`tokens`), then statements (`statements`, `columns`) whose names a `schema` declares, then
checked Sets and Params that know their lines (`contents`).
"""
