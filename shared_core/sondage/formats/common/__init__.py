"""What all formats share: finding and writing files, text, tables and clocks."""
