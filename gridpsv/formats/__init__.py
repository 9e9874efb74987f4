"""One reader for each format, on one table reader and one notion of units."""
