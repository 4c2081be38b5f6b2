"""`gazeconv regions`: from a folder of pictures to a table, a contact sheet and LabelMe files."""
