"""Files that loggers, analysers and people wrote, read as they really are."""
