"""Reading and writing bytes on disks, in object storage and behind URLs, within limits on their size."""
