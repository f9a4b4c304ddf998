"""What `import tabua` offers. The commands in `cli` are a thin layer over this package.

`workspace.Workspace`, `results.Run`, `results.Release` and `table.life_table` are public. The other modules are their
parts, and the parts of a few commands that have no method.
"""
