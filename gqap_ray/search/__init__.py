"""One TS-GQAP trajectory and its parts. Nothing here knows of Ray."""
