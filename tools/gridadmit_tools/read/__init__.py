"""Files and tables to a site and its series. No other stage knows a file format."""
