"""Turn results and studies into hazard zones, for the commands `zones` and `report`."""
