"""Fibre maps: the Open Fibre Data Standard, GeoJSON and KML."""
