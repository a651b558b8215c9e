name: stratified
description: The terminal value stratified, in blocks of fixed size.
