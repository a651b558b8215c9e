name: antithetic
description: Each path with its mirror image; a pair counts as one path.
