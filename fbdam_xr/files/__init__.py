"""Files on disk: tables, YAML and NetCDF. Nothing here knows about food."""
