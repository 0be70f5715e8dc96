"""Tables of spots: delimited text, Excel workbooks and DataFrames."""
