"""The commands of `ratecube`. Each is the function of its name, in the module of its name.

Typer makes a command's options from the function's signature, and its help from the docstring.
"""
