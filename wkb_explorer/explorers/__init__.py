"""`explore`, the workbench, and the studies and panels that the chapters share."""
