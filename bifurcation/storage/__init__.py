"""HDF5 files and exports."""
