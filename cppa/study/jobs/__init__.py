"""What the jobs of a study do. Each script of the workflow calls one module here."""
