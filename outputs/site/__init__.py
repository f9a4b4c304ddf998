"""The public site of all releases.

`build.py` writes the site, and `pages.py` lists its pages. The pages read the store through `published_releases.py`.
An address in this package is relative to a language's folder, as in "regions/r-PT11.html".
"""
