//! Hamal's transactional heaps and B-trees.
