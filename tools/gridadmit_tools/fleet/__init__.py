"""A whole town: its sites, and one export of all their meters, to one list of what to repair.

running     the steps in their order
output      where each file goes
work        runs the sites that are not done yet
site_task   the work on one site, which a worker does
voltages    what a site leaves for the search across sites
strays      finds the meters that another transformer feeds, with `likeness` and `misfit`
overview    what is kept of each site for the town's tables
findings    what only the town as a whole shows
tables, features, page, drawing     write the CSV files, the GeoJSON and the page with its map
"""
