"""`collect`: a source in `sources/` closes each site's slots, an outbox keeps them on disk, and a sender sends them."""
