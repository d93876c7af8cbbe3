"""Files: jobs and tables in; results, paths and calibrations out."""
