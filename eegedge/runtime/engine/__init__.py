"""The C engine's sources, and the planner that turns a layer list into its stages."""
