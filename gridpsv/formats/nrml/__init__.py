"""OpenQuake's NRML 0.4 and 0.5: sources, logic trees and site models. What is not understood is refused by name."""
