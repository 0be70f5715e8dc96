"""A reader for each format of tracks. `catalogue.FORMATS` lists them."""
