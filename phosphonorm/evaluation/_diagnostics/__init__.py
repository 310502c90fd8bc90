"""Tables that describe one data set as it is."""
