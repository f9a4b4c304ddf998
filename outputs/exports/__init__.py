"""The tables that `tabua export` and the site offer, and the file formats that they are written in."""
