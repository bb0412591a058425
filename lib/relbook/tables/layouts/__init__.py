"""The layouts in which people and other programs arrange a table. Each module recognises one, and tidies it."""
