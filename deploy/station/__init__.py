"""The service that runs a site: ports, clock, archive, pipeline, store and broker."""
