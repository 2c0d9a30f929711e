//! Shards in memory, and the likelihood pass over one of them.
