"""The `tabua` command. Each subcommand parses its flags, calls the API, and prints the result.

A command's docstring is its text in `--help`. Each imports what it needs only when it runs, so that `--help` does not
have to wait for pandas.
"""
