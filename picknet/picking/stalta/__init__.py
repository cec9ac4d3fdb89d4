"""The STA/LTA picker."""
