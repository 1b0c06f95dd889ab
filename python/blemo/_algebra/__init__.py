"""Problems that come as algebra: from Pyomo, or from MPS and AUX files."""
