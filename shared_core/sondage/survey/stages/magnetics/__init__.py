"""From placed readings to magnetic maps."""
