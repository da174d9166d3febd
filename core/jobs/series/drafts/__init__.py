"""Maps each date by itself. The drafts are kept, so a stopped run resumes."""
