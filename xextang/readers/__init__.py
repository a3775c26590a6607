"""Tables and agency files, read into station datasets."""
