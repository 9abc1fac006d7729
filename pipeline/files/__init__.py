"""The plant and bank files, and what all readers and writers of such files share."""
