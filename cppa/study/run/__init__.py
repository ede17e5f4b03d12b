"""One run of the workflow: its launch, and its hold on the output folder."""
