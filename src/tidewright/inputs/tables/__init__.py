"""Tables in text files and workbooks: their rows, headings and entries."""
