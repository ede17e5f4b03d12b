"""The price map: where buses stand, what is shown, and its drawing for screen and for print."""
