"""Charts over the periods of a day. Plotly draws them for the screen and Matplotlib for print."""
