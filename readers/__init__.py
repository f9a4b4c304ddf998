"""Turn users' files into validated rows. Start with `read.py`, and then `count_tables.py`.

A file passes through these forms:

1. Bytes, which `containers` opens, whether they are text, a spreadsheet, Parquet, DBF or JSON.
2. A `Sheet` of text cells, in which `formats` may recognise a statistical office's download.
3. A `LongTable`, in which `layout` has put each number on a row of its own, beside its labels.
4. A `CodedTable`, in which `label_coding` has worked out what each label means.
5. A frame with the columns of the input kind, which `validation` has checked and sorted.

A label is a column that says what a number is about, such as the region or the age. A value is a column of numbers.
"""
