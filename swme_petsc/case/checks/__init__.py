"""Check a case before it runs: refuse what cannot work, and warn of what is doubtful."""
