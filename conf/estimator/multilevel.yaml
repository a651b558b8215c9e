name: multilevel
description: Many paths of long steps, corrected by fewer of shorter ones. It needs a tolerance.
