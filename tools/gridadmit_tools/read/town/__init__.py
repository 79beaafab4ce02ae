"""Many sites, and one export of all their meters.

`sites` finds the sites, `export` sorts the export into a share for each, and `share` reads one back.
"""
