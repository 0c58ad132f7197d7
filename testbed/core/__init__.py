"""What every layer needs: errors, progress, interrupts, text, and which airbandit this is."""
