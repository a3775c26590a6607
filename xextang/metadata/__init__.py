"""What names, units, attributes and CRSs say about labelled data."""
