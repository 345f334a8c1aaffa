"""From a case to the PNG slices of a voxel printer. Not public: the command is `umat slices`."""
