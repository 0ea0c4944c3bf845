"""The one reader of tables, from text, workbooks, Parquet or DataFrames. It knows no finance."""
