"""The methods on real tables: how well do fits to two disjoint halves agree?"""
