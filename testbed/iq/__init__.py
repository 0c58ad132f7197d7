"""Read IQ recordings of any length, piece by piece: SigMF, WAV, raw files and pipes."""
