"""Our fits to the data of southern Gulf of St. Lawrence herring, which are not bundled."""
