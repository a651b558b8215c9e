name: importance
description: A drift shift found on pilot paths, for rare payments.
