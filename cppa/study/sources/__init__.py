"""Where cases come from: local files, PGLib, downloads and the GOC2 archive."""
