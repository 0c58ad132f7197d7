"""The live page. It only reads the result folder, so any process can serve it."""
