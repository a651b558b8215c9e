name: plain
description: Independent paths.
