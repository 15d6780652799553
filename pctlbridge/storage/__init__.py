"""Files, folders, stored JSON and the resources that ship with the package."""
