name: auto
description: The best combination for the contract, by a fixed rule.
