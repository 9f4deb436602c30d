"""The plug-in for `repeat`: Shapiro and Ding's periodical SDDP, in which all laps share their cuts."""
