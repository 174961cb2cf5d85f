"""One reader for market files, which finds the header, the dates and the tenors from what is in the file.

`quotes.read_quotes` reads curves in these steps:

1. `containers`, `workbooks` and `text` turn a file's bytes into a `Sheet` of text cells.
2. `layout` finds which way the sheet lies, and makes a `DatedTable` of it, with a `Column` for each series.
   It is a table with dates (`dated`, `long_form`) or one day's curve (`tenor_columns`, `single_curve`).
3. `points` keeps the series that are points of one curve, and settles their tenors. `accounting` names the rest.
4. `table_units` settles whether the numbers are in percent, decimals or basis points.
5. `joining` merges the series by date and tenor, which gives the `Quotes`.

The other ways in are `series` for prices, `frames` for DataFrames, `volatilities` and `caplets` for option
quotes, and `records` for tables of named fields, such as trades.
"""
