"""Give a case the friction and the release depth that a national guideline recommends."""
