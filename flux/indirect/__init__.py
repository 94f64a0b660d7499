"""The surface layer without a three-dimensional sonic: sigma-T and profiles."""
