"""The Trifunac-Lee (USC) models: their forms, attenuation, scaling, pulses and extensions."""
