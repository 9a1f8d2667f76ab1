"""Set up the friction laws that a case chooses, whether they are built in or the user's own."""
