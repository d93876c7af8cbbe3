"""Tables, from a file or from columns.

Start at `plain`, which takes every table from its source to its headings and cells:

    source, pages, workbooks   where a table comes from, and its rows
    finder, header, top        its header
    lines, unit_rows, totals   the rows below the header that are data
    selection, cells, money    `translate` and `where`, and what a cell holds
    problems, remedies         one error for all that is wrong, with the keys that mend it

Each kind of table then gives its cells their meaning: `matrices`, `exposures`, `series` for
histories, and `reader` for curves, CDS quotes and volatilities. The other modules serve `reader`.
"""
