name: conditional
description: Part of the randomness integrated by formula.
