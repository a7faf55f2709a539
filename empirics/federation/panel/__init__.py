"""The regional panel: its format, its sources, and the growth rates that studies use."""
