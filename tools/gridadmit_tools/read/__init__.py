"""Files and tables to a site and its series. No other stage knows a file format.

`opening.open_site` is the way in. It hands `folder` or `tables` to `gathering`, which fills `readings`.
A sheet passes these folders on its way, in this order:

    tabular     a file, an archive or a DataFrame as rows of cells
    shapes      unfolds sheets in which a row is not one time
    layout      finds the header and each column's part, with `names` and `times`, and reads blocks of rows
    sheets      finds each row's meter, and makes rows of series that have times of their own
    quantities  makes V, P and Q for each phase from what the columns hold
    series      puts each meter's rows in order, and says what they show

`site` reads lines.csv, meters.csv and site.toml, and `models` makes those from a network model.
"""
