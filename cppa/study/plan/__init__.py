"""From a config to the jobs of a study, with their paths, tasks and resources."""
