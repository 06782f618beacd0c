"""From a file or frame, and the roles of its columns, to typed `Observations`.

`files` and `frames` each give a `Table`: the headers, and a way to read the columns that are used,
as they were written. `rows` types each of those once, by its role, counts the rows that it drops,
and adds the notes of `cautions`.
"""
